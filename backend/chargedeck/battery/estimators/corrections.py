"""Puts into words every move of the estimate that the current does not explain."""

from chargedeck.battery.estimators.types import Correction

# Small moves add up until they reach this, so slow drift is reported too.
NOTABLE_PERCENT = 5.0
NOTABLE_AT_FULL_PERCENT = 1.0
# A correction that is still under way at this rate is reported when it has come to rest.
SETTLED_PERCENT = 0.5
LONGEST_WAIT_S = 600.0


class CorrectionWatch:
    def __init__(self) -> None:
        self._unreported_percent = 0.0
        self._waited_s = 0.0
        self._cause: tuple[str, str] | None = None

    def observe(
        self,
        *,
        counted_percent: float,
        corrected_percent: float,
        duration_s: float,
        is_full: bool,
        after_gap: bool,
    ) -> tuple[Correction, ...]:
        move_percent = corrected_percent - counted_percent
        self._unreported_percent += move_percent
        total_percent = self._unreported_percent
        if abs(total_percent) < (NOTABLE_AT_FULL_PERCENT if is_full else NOTABLE_PERCENT):
            self._waited_s, self._cause = 0.0, None
            return ()
        if is_full:
            self._cause = ("soc-full", "a cell is full")
        elif after_gap:
            self._cause = ("soc-gap", "the current was not measured for a while")
        self._waited_s += duration_s
        if abs(move_percent) > SETTLED_PERCENT and self._waited_s < LONGEST_WAIT_S:
            return ()
        code, reason = self._cause or ("soc-voltage", "the voltage disagreed with the count")
        self._unreported_percent, self._waited_s, self._cause = 0.0, 0.0, None
        message = (
            f"State of charge corrected by {total_percent:+.0f} points to "
            f"{corrected_percent:.0f} %: {reason}."
        )
        return (Correction(code, message),)
