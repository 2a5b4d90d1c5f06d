"""Joining a model's settings to one series, as the forward pass takes it."""

from erratic.forecasters.rank import RankMenu
from erratic.forecasters.robust_menu import RobustMenu
from erratic.forward.interface import Menu
from erratic.models import RankModel, RobustModel
from erratic.runs.requests import Compiler
from erratic.runs.settings import Job


def menu_for(job: Job, compiled: Compiler) -> Menu:
    if isinstance(job.model, RobustModel):
        return RobustMenu(job.series, job.model, job.design)
    if isinstance(job.model, RankModel):
        return RankMenu(job.series)
    from erratic.forecasters.custom import BankMenu  # NumPyro is slow to import

    return BankMenu(job, compiled)
