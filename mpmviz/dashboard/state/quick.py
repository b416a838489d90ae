"""Settings with which a run ends sooner."""

from solver_core import CHOICES, Method, method_for

# With the paper's method these take from half a minute to many minutes.
_SLOW_EXAMPLES = ("exclusive_switch", "schloegl", "repressilator", "seasonal_sir", "lotka_volterra")
_FASTEST = next(key for key in CHOICES if method_for(key, {}).takes_long_steps)


def quick_settings(example: str) -> dict[str, str]:
    """Keys and texts, as in a link, for both sides of Compare."""
    return {"method": _FASTEST, "vs.method": _FASTEST, "vs.tolerance": "1e-4"} if example in _SLOW_EXAMPLES else {}


def faster_choice(method: Method) -> str | None:
    """The key of a method that takes far fewer steps, if there is one."""
    return None if method.takes_long_steps else _FASTEST
