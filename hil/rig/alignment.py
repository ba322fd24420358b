"""The offset between the tracker's clock and the bench's, from pings."""

from dataclasses import dataclass

_DRIFT = 1e-4  # two ordinary crystals differ by less; it is how fast a measurement goes stale


@dataclass(frozen=True)
class Alignment:
    offset_s: float  # flight clock less bench clock
    uncertainty_s: float  # a bound, whichever way the delays fell
    measured_s: float  # on the bench clock

    @classmethod
    def from_ping(cls, heard_s: float, flight_clock_s: float, answered_s: float) -> "Alignment":
        """The tracker read its clock between the ping's last byte and the answer's first."""
        middle_s = (heard_s + answered_s) / 2
        return cls(flight_clock_s - middle_s, abs(answered_s - heard_s) / 2, middle_s)

    def updated(self, newer: "Alignment") -> "Alignment":
        stale_s = self.uncertainty_s + _DRIFT * (newer.measured_s - self.measured_s)
        return newer if newer.uncertainty_s < stale_s else self
