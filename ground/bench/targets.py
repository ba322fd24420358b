"""Prints figures beside their targets, and remembers a miss."""


class Targets:
    def __init__(self) -> None:
        self.exit_status = 0

    def check(self, name: str, value: float, limit: float) -> None:
        met = value <= limit
        self.exit_status |= not met
        print(f"  {name}: {value:.3g} (at most {limit:g}){'' if met else '  MISSED'}", flush=True)
