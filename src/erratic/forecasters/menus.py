"""Joining a model's settings to one series, as the forward pass takes it."""

from erratic.forecasters.patterns import PatternMenu
from erratic.forecasters.rank import RankMenu
from erratic.forecasters.robust_menu import RobustMenu
from erratic.forward.interface import Menu
from erratic.models import RankModel, RobustModel
from erratic.runs.requests import Compiler
from erratic.runs.settings import Job


def menu_for(job: Job, compiled: Compiler) -> Menu:
    if isinstance(job.model, RobustModel):
        menu = RobustMenu(job.series, job.model, job.design)
        menu.rival = None if job.wants_evidences else menu.with_clustering()
        return menu if job.design.patterns is None else PatternMenu(menu, job.design.patterns)
    if isinstance(job.model, RankModel):
        return RankMenu(job.series, job.design)
    from erratic.forecasters.custom import BankMenu  # NumPyro is slow to import

    return BankMenu(job, compiled)
