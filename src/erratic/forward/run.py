"""The course of one series' run: choose settings, make the passes, draw, and check the draws.

A cheap pass screens all the settings. Each that comes near the best gets a full one, and the draws are shared
among those by their evidences. Some draws are then replayed with no merging. That gives their segments'
parameters, and shows how far merging has moved their evidences. If too far, the passes get more slots.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import expit, softmax

from erratic.basics.scaling import repeat_numbers
from erratic.forward import passes, replay
from erratic.forward.backward import Partitions, cut_probability, draw_partitions
from erratic.forward.interface import Menu, Spans, State
from erratic.forward.partitions import VOID, PartitionPrior, log_sum
from erratic.forward.passes import Evidence, Graph
from erratic.forward.scan import advance
from erratic.models.interface import ForwardModel
from erratic.models.segments import NO_CUT
from erratic.runs.convergence import MIN_ESS, rank_diagnostics
from erratic.runs.draws import SeriesDraws
from erratic.runs.evidences import Cells, Evidences
from erratic.runs.requests import Compiler, Run
from erratic.runs.settings import Job

NEAR, SCREENING_ERROR = 4.0, 0.03
"""A setting gets a full pass if it is within so many nats of the best, plus the second times the root of the
series' length, plus the screen's largest known error."""
NUM_REPLAYED, NUM_RIVAL_DRAWS = 128, 200
LONG = 2**15
"""A longer series starts with twice the menu's slots."""
MAX_MERGE_ERROR, MAX_EVIDENCE_ERROR = 0.09, 0.15
MAX_DOUBLINGS, RECORD_BYTES, BYTES_PER_SLOT = 4, 3 * 2**29, 12
"""The slots double at most so often, and only while a series' records stay within these bytes."""


class Replayed(NamedTuple):
    """The segments of the first draws."""

    spans: Spans
    draw: Int[np.ndarray, "segment"]
    parameters: Float[np.ndarray, "segment parameter"]
    gap: Float[np.ndarray, "segment"]
    """The exact log evidence, less the pass's."""
    evidence_error: Float[np.ndarray, "segment"]

    def worst_mean(self, values: Float[np.ndarray, "segment"]) -> float:
        """Over all times: the mean, over the draws, of the value of the segment that holds it."""
        changes = np.bincount(np.concatenate(self.spans), np.r_[values, -values])
        return float(np.cumsum(changes).max() / (self.draw.max() + 1))

    @property
    def merge_error(self) -> float:
        """The total variation that such gaps make, and so roughly the most that a probability is off."""
        return self.worst_mean(np.minimum(np.abs(self.gap) / 2, 1))


class Drawn(NamedTuple):
    setting: Int[np.ndarray, "draw"]
    cuts: Int[np.ndarray, "draw changepoint"]
    log_density: Float[np.ndarray, "draw"]
    replayed: Replayed
    graph: Graph | None
    """Of the likeliest setting, if pooling needs it."""


def working_bytes(n_obs: int, min_length: int) -> int:
    """Roughly what a series occupies while it runs, as a power of two so that like lengths share a batch."""
    num_slots = 3 * (Menu.num_slots + min_length)
    return 1 << (max(n_obs, 8192) * BYTES_PER_SLOT * num_slots).bit_length()


def run_series(job: Job, menu: Menu, compiled: Compiler) -> Run[SeriesDraws]:
    assert isinstance(job.model, ForwardModel)
    rng, n_obs = job.settings.stream(job.name), len(job.series)
    prior = PartitionPrior.of(job.model, job.design.log_hazard(n_obs))
    num_slots = _first_slots(menu, n_obs, job.model.min_length)
    blank = passes.first_work(menu.forecasters[:1], menu.rows, prior, num_slots)
    compiled(advance).prepare(blank, np.int32(0))
    compiled(replay.follow).prepare(replay.first_work(menu.forecasters[0], menu.rows), np.int32(0))
    evidence = Evidence(np.zeros(1), np.zeros(1))
    if len(menu.forecasters) > 1:
        evidence = yield from passes.screen(menu.forecasters, menu.rows, prior)
    most_slots = num_slots << MAX_DOUBLINGS
    while True:
        graphs = yield from _full_passes(menu, prior, num_slots, evidence)
        drawn = yield from _draw(job, menu, graphs, evidence, rng)
        replayed, error = drawn.replayed, drawn.replayed.evidence_error
        is_thin = replayed.worst_mean(error) > MAX_EVIDENCE_ERROR
        if is_thin and menu.refine(replayed.spans.chosen(error > MAX_EVIDENCE_ERROR / 2), rng):
            continue
        is_full = (
            num_slots == most_slots or 2 * num_slots * len(graphs) * n_obs * BYTES_PER_SLOT > RECORD_BYTES
        )
        if is_thin or replayed.merge_error <= MAX_MERGE_ERROR or is_full:
            break
        num_slots *= 2
        del graphs, drawn
    diagnostics = {"num_slots": num_slots, "merge_error": replayed.merge_error}
    diagnostics |= _evidences(menu, prior, evidence)
    table = (yield from _table(job, menu, drawn)) if job.wants_evidences else None
    del graphs
    diagnostics["clustering"], lasting = 0.0, np.zeros((0, 0), int)
    if menu.rival and drawn.cuts.size:
        total = diagnostics["log_evidence"]
        diagnostics["clustering"], lasting = yield from _under_rival(menu.rival, prior, total, rng)
    draws = _in_chains(job, menu, drawn, diagnostics, _complaints(replayed, is_thin, menu.remedy), table)
    return replace(draws, lasting_cuts=lasting)


def _first_slots(menu: Menu, n_obs: int, min_length: int) -> int:
    """Enough for most series of this length, since a second pass costs more than a wider first one."""
    room = max(RECORD_BYTES // (n_obs * BYTES_PER_SLOT) // 32 * 32, Menu.num_slots)
    return min(menu.num_slots * (1 + (n_obs > LONG)), room) + passes.young_slots(min_length)


def _full_passes(
    menu: Menu, prior: PartitionPrior, num_slots: int, evidence: Evidence
) -> Run[dict[int, Graph]]:
    """Of the settings that may matter, the likeliest first. Their evidences are replaced by the passes'."""
    graphs, error = {}, 0.0
    screened = menu.log_prior + evidence.log_total(prior)
    for setting in np.argsort(-screened).tolist():
        # Screening errs much alike under every setting. So its errors widen the margin, and move no bar.
        if screened[setting] < screened.max() - _margin(menu) - error:
            break
        found, graphs[setting] = yield from passes.record(
            menu.forecasters[setting], menu.rows, prior, num_slots
        )
        evidence.log_unchanged[setting], evidence.log_changed[setting] = map(np.ndarray.item, found)
        error = max(error, abs(menu.log_prior[setting] + found.log_total(prior).item() - screened[setting]))
    return graphs


def _draw(
    job: Job, menu: Menu, by_setting: dict[int, Graph], evidence: Evidence, rng: np.random.Generator
) -> Run[Drawn]:
    """The draws, in random order."""
    near, graphs, parts, replays = np.array([*by_setting]), [*by_setting.values()], [], []
    share = softmax((menu.log_prior + evidence.log_total(graphs[0].prior))[near])
    num_replayed = max(NUM_REPLAYED, job.settings.num_chains)
    size = max(job.settings.num_chains * job.settings.num_draws, num_replayed)
    which = rng.permutation(np.searchsorted(np.cumsum(share)[:-1], (np.arange(size) + rng.random()) / size))
    log_density = menu.log_prior[near][which]
    for number in np.unique(which):
        draws = np.flatnonzero(which == number)
        partitions = draw_partitions(graphs[number], len(draws), rng)
        partitions = partitions._replace(draw=draws[partitions.draw])
        log_density[draws] += partitions.log_density
        parts.append((partitions.draw, partitions.spans.start))
        if (is_replayed := partitions.draw < num_replayed).any():
            replays.append((yield from _replay(menu, near[number], partitions, is_replayed, rng)))
    draw, start = map(np.concatenate, zip(*parts, strict=True))
    starts, stops, *rest = map(np.concatenate, zip(*replays, strict=True))
    likeliest = graphs[share.argmax()] if job.wants_evidences else None
    cuts, replayed = _padded(draw, start, NO_CUT)[:, 1:], Replayed(Spans(starts, stops), *rest)
    return Drawn(near[which], cuts, log_density, replayed, likeliest)


def _replay(
    menu: Menu, setting: int, partitions: Partitions, chosen: np.ndarray, rng: np.random.Generator
) -> Run[tuple[np.ndarray, ...]]:
    """The fields of `Replayed`, for the chosen segments."""
    spans, parts = partitions.spans.chosen(chosen), []

    def on_end(numbers: Int[np.ndarray, "some"], state: State) -> None:
        parameters = menu.draw_parameters(setting, state, spans.chosen(numbers), rng)
        parts.append((numbers, parameters, menu.evidence_error(state) + np.zeros(len(numbers))))

    exact = yield from replay.replay(menu.forecasters[setting], menu.rows, spans, on_end)
    gap = exact - partitions.log_evidence[chosen]
    numbers, parameters, error = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(numbers)
    return *spans, partitions.draw[chosen], parameters[order], gap, error[order]


def _under_rival(
    rival: Menu, prior: PartitionPrior, log_evidence: float, rng: np.random.Generator
) -> Run[tuple[float, Int[np.ndarray, "sample changepoint"]]]:
    """The rival's probability, from even odds, and draws of the cuts under its best setting."""
    screening = yield from passes.screen(rival.forecasters, rival.rows, prior)
    screened = rival.log_prior + screening.log_total(prior)
    best = screened.argmax()
    if screened.max() < log_evidence - _margin(rival):
        return 0.0, np.zeros((0, 0), int)
    num_slots = passes.QUICK_SLOTS + passes.young_slots(int(prior.layers.min_length))
    evidence, graph = yield from passes.record(rival.forecasters[best], rival.rows, prior, num_slots)
    total = log_sum(screened) - screened.max() + rival.log_prior[best] + evidence.log_total(prior)
    partitions = draw_partitions(graph, NUM_RIVAL_DRAWS, rng)
    return expit(total - log_evidence).item(), _padded(partitions.draw, partitions.spans.start, NO_CUT)[:, 1:]


def _margin(menu: Menu) -> float:
    return NEAR + SCREENING_ERROR * len(menu.rows) ** 0.5


def _padded(draw: Int[np.ndarray, "segment"], values: np.ndarray, fill: float) -> np.ndarray:
    """A row a draw, from segments that lie side by side with the others of their draw."""
    place = repeat_numbers(draw)
    table = np.full((draw.max() + 1, place.max() + 1, *values.shape[1:]), fill, values.dtype)
    table[draw, place] = values
    return table


def _evidences(menu: Menu, prior: PartitionPrior, evidence: Evidence) -> dict[str, float]:
    unchanged, changed = (float(log_sum(menu.log_prior + part)) for part in evidence)
    may_change = prior.log_mass_changed > VOID / 2
    return {
        "log_evidence": float(log_sum(menu.log_prior + evidence.log_total(prior))),
        "log_bayes_factor": changed - prior.log_mass_changed - unchanged if may_change else np.nan,
    }


def _complaints(replayed: Replayed, is_thin: bool, remedy: str) -> dict[str, str]:
    if is_thin:
        error = replayed.worst_mean(replayed.evidence_error)
        text = (
            f"the evidences of its segments are off by about {error:.2f} nats "
            f"(wanted at most {MAX_EVIDENCE_ERROR}). {remedy}"
        )
    elif not replayed.merge_error <= MAX_MERGE_ERROR:
        text = (
            f"with the most slots allowed, its probabilities can be off by {replayed.merge_error:.2f} "
            f"(wanted at most {MAX_MERGE_ERROR}). Fit it in shorter parts, or without limits on the count."
        )
    else:
        return {}
    return {"not_converged": f"has not converged: {text}"}


def _table(job: Job, menu: Menu, drawn: Drawn) -> Run[Evidences]:
    """Under the likeliest setting."""
    assert drawn.graph is not None
    n_obs, by_count = len(job.series), drawn.graph.prior.log_by_count
    probability, log_hazard = cut_probability(drawn.graph), job.design.log_hazard(n_obs)
    cells = Cells.around(probability, log_hazard, job.model)
    forecaster = menu.forecasters[np.bincount(drawn.setting).argmax()]
    log_evidence = yield from replay.replay(forecaster, menu.rows, Spans(*cells.segments))
    odds_by_count = np.diff(by_count, append=by_count[-1])
    log_odds = np.interp(probability.sum() - 2, np.arange(len(by_count)), odds_by_count)
    return cells.table(log_evidence, log_hazard, np.full(n_obs + 1, log_odds), job.model.min_length)


def _in_chains(
    job: Job,
    menu: Menu,
    drawn: Drawn,
    diagnostics: dict[str, float],
    complaints: dict[str, str],
    table: Evidences | None,
) -> SeriesDraws:
    """Dealt out so that the replayed draws lie evenly along each chain."""
    shape = num_chains, num_draws = job.settings.num_chains, job.settings.num_draws
    stride = -(-num_draws // max(NUM_REPLAYED // num_chains, 1))
    has_parameters = np.broadcast_to(np.arange(num_draws) % stride == stride - 1, shape)
    number = np.argsort(np.argsort(~has_parameters.ravel(), kind="stable")).reshape(shape)
    cuts, replayed = drawn.cuts[number], drawn.replayed
    count = 1 + np.sum(cuts != NO_CUT, axis=-1)
    parameters = _padded(replayed.draw, replayed.parameters.astype(np.float32), np.nan)
    parameters = parameters[number[has_parameters].reshape(num_chains, -1), : count.max()]
    num_unused = count.max() - parameters.shape[2]
    return SeriesDraws(
        n_segments=count,
        cuts=cuts[..., : count.max() - 1],
        log_density=drawn.log_density[number],
        acceptance={},
        parameter_draw=np.flatnonzero(has_parameters[0]),
        parameters=np.pad(parameters, ((0, 0), (0, 0), (0, num_unused), (0, 0)), constant_values=np.nan),
        shared=menu.shared[drawn.setting[number]],
        r_hat=float(rank_diagnostics(count[..., None])[0].item()) if num_draws >= 4 else np.nan,
        ess=float(count.size),
        converged=count.size >= MIN_ESS and not complaints,
        num_warmup=0,
        num_iterations=num_draws,
        diagnostics=diagnostics,
        complaints=complaints,
        evidences=table,
    )
