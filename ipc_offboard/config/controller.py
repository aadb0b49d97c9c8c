"""The controller's preset, and the switches and gains that may be changed on top of it."""

from typing import Any, Literal, NamedTuple, TypeAlias

from ipc_offboard.config.section import ConfigFile, NonNegative, Positive, Section

ProblemName: TypeAlias = Literal["robust", "paper", "cbf_constraint", "position_constraint"]
Preset: TypeAlias = ProblemName  # each problem has a preset of its name
Predictor: TypeAlias = Literal["multiple_model", "constant_velocity"]


class BarrierGains(NamedTuple):
    k0: float
    k1: float
    w1: float
    w2: float


class Method(NamedTuple):
    """What flies. All code asks this, and none the preset's name."""

    problem: ProblemName
    planner: bool
    checked_stop: bool
    predictor: Predictor
    smoothing: bool

    @property
    def plans_torque(self) -> bool:
        """The paper's model, whose inputs are thrust and torque."""
        return self.problem != "robust"

    @property
    def has_hard_barrier(self) -> bool:
        return self.problem in ("cbf_constraint", "position_constraint")


_AS_PUBLISHED = Method(
    "paper", planner=False, checked_stop=False, predictor="constant_velocity", smoothing=False
)
PRESETS: dict[Preset, Method] = {
    "robust": Method(
        "robust", planner=True, checked_stop=True, predictor="multiple_model", smoothing=True
    ),
    "paper": _AS_PUBLISHED,
    "cbf_constraint": _AS_PUBLISHED._replace(problem="cbf_constraint"),
    "position_constraint": _AS_PUBLISHED._replace(problem="position_constraint"),
}
ROBUST_GAINS = BarrierGains(k0=12.0, k1=7.0, w1=1000.0, w2=1.0)
PAPER_GAINS = BarrierGains(k0=5.0, k1=10.0, w1=3000.0, w2=0.4)
_SWITCHED = {True: "on", False: "off"}


class ControllerConfig(Section):
    preset: Preset = "robust"
    """`robust`, the `paper`'s CBF penalty, or one of the paper's two baselines. It sets the five
    switches below."""
    problem: ProblemName | None = None
    """The NMPC's model, horizon and cost. Default: the preset's."""
    planner: bool | None = None
    """Search for a way round, which the NMPC then tracks. Default: the preset's."""
    checked_stop: bool | None = None
    """Send a command only if the vehicle can still stop after it. Default: the preset's. A
    script's own controller is checked under every preset, unless this is `false`."""
    predictor: Predictor | None = None
    """How obstacles are forecast. Default: the preset's."""
    smoothing: bool | None = None
    """Smooth the observer's force, and slow it in calm air. Default: the preset's."""
    terms: ConfigFile | None = None
    """A Python file with your own `barrier`, `residuals` or both, in CasADi."""
    observer: bool = True
    """Estimate and cancel disturbing force and torque."""
    observer_time_constant_s: Positive = 0.15
    """Shorter follows gusts sooner and passes more noise."""
    k0: Positive | None = None
    """Barrier gain on distance. Default: the problem's."""
    k1: Positive | None = None
    """Barrier gain on closing speed. Default: the problem's."""
    w1: NonNegative | None = None
    """Height of the barrier penalty. Default: the problem's."""
    w2: Positive | None = None
    """Steepness of the barrier penalty. Default: the problem's, scaled to the barrier of `terms`
    if there is one."""

    @property
    def method(self) -> Method:
        return PRESETS[self.preset]._replace(**self._stated(Method._fields))

    @property
    def label(self) -> str:
        """The preset with what differs from it, such as `robust, planner off, cone.py`."""
        preset = PRESETS[self.preset]._asdict()
        changes = [
            f"{name.replace('_', ' ')} {_SWITCHED.get(value, value)}"
            for name, value in self.method._asdict().items()
            if value != preset[name]
        ]
        return ", ".join([self.preset, *changes, *([self.terms.name] if self.terms else [])])

    @property
    def barrier_gains(self) -> BarrierGains:
        gains = PAPER_GAINS if self.method.plans_torque else ROBUST_GAINS
        return gains._replace(**self._stated(BarrierGains._fields))

    @property
    def checks_proposals(self) -> bool:
        """A preset without the stop is as published, but says nothing of a user's controller."""
        return self.checked_stop is not False

    def _stated(self, keys: tuple[str, ...]) -> dict[str, Any]:
        return {key: value for key in keys if (value := getattr(self, key)) is not None}
