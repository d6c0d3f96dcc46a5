"""How the rules that the live core runs as plain Python are compiled with numba."""

from pathlib import Path

from numba.extending import register_jitable

from forespare.models import forecast, posterior, rules
from forespare.models.jit import Function, compile_cached

# Compiled code allocates nothing, so it can do without reference counts, which are atomic
# operations on every array passed to a function. "reassoc" lets a belief be summed in parallel.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc"}}


def jitable(function: Function) -> Function:
    """Let compiled code call this function. It stays plain Python for everyone else."""
    register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return function


def compiled(function: Function) -> Function:
    """Compile a function that Python calls."""
    shared = [Path(each.__file__ or "") for each in (forecast, posterior, rules)]
    sources = [*shared, *sorted(Path(__file__).parent.glob("*.py"))]
    return compile_cached(function, sources, no_cfunc_wrapper=True, **_OPTIONS)


for _shared in (
    forecast.add_ends,
    forecast.bend,
    forecast.count_terms,
    forecast.is_near_normal,
    forecast.lot_size,
    forecast.other_issues,
    forecast.replacements,
    forecast.scaled,
    forecast.stock_needed,
    forecast.sure_units,
    rules.chance_ok,
    rules.order_quantity,
    rules.packed,
    posterior.by_remaining_life,
    posterior.chance_of_failure,
    posterior.chance_to_outlast,
    posterior.hazard_at,
    posterior.pass_inspection,
    posterior.reach,
    posterior.restart,
    posterior.rounded_chance,
    posterior.split_off_tail,
    posterior.survive,
    posterior.weigh,
):
    jitable(_shared)
