"""The controller's preset, and the few gains that may be changed on top of it."""

from typing import Literal, NamedTuple, TypeAlias

from ipc_offboard.config.section import NonNegative, Positive, Section

Preset: TypeAlias = Literal["robust", "paper", "cbf_constraint", "position_constraint"]


class BarrierGains(NamedTuple):
    k0: float
    k1: float
    w1: float
    w2: float


ROBUST_GAINS = BarrierGains(k0=12.0, k1=7.0, w1=1000.0, w2=1.0)
PAPER_GAINS = BarrierGains(k0=5.0, k1=10.0, w1=3000.0, w2=0.4)


class ControllerConfig(Section):
    preset: Preset = "robust"
    """`robust`, the `paper`'s CBF penalty, or one of the paper's two baselines."""
    observer: bool = True
    """Estimate and cancel disturbing force and torque."""
    observer_time_constant_s: Positive = 0.15
    """Shorter follows gusts sooner and passes more noise."""
    k0: Positive | None = None
    """Barrier gain on distance. Default: the preset's."""
    k1: Positive | None = None
    """Barrier gain on closing speed. Default: the preset's."""
    w1: NonNegative | None = None
    """Height of the barrier penalty. Default: the preset's."""
    w2: Positive | None = None
    """Steepness of the barrier penalty. Default: the preset's."""

    @property
    def barrier_gains(self) -> BarrierGains:
        preset = ROBUST_GAINS if self.preset == "robust" else PAPER_GAINS
        chosen = {name: getattr(self, name) for name in BarrierGains._fields}
        return preset._replace(**{name: v for name, v in chosen.items() if v is not None})
