"""What the polish adds to its diagonal, to keep its steps short along flat valleys of the cost."""

_LARGEST = 1e2
_FIRST_WHEN_SETTLED = 1e-2
_JAMMED_LENGTH, _FIRST_AFTER_JAM, _LEAST_AFTER_JAM = 0.01, 0.1, 1e-7


class Damping:
    """A valley shows in two ways: a step jams against a limit, or the rows never come to rest."""

    def __init__(self) -> None:
        self._after_jams = 0.0

    def size(self, settled_steps: int) -> float:
        """Return the damping. For the last so many steps, all but the violation has been small."""
        # Where many points are equally good, steps along the rows would violate them anew.
        when_settled = min(_FIRST_WHEN_SETTLED * 10.0 ** (settled_steps - 2), _LARGEST)
        return when_settled * (settled_steps > 1) + self._after_jams

    def note_step(self, length: float, reach: float) -> None:
        """Damp more after a far step that was cut to nothing, and less after a long one."""
        if length < _JAMMED_LENGTH and reach > 1:
            self._after_jams = min(max(4 * self._after_jams, _FIRST_AFTER_JAM), _LARGEST)
        elif length > 0.5:
            self._after_jams *= (self._after_jams > _LEAST_AFTER_JAM) / 4
