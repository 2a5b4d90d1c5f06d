"""The step that the paper's moves share: new α and β for a few segments in each chain."""

from jaxtyping import Array, Bool, Float, Int

from erratic.paper.target import Target


def renew_spectra(
    target: Target,
    start: Int[Array, "chain item"],
    stop: Int[Array, "chain item"],
    uniform: Float[Array, "chain item*noise"],
    rows: Float[Array, "chain item field"],
    is_new: Bool[Array, "chain item"],
) -> tuple[Float[Array, "chain item field"], Float[Array, "chain item"]]:
    """`Target.renew_spectra`, with all the chains in one call."""
    size = start.size
    renewed, weight = target.renew_spectra(
        start.ravel(), stop.ravel(), uniform.reshape(size, -1), rows.reshape(size, -1), is_new.ravel()
    )
    return renewed.reshape(rows.shape), weight.reshape(start.shape)
