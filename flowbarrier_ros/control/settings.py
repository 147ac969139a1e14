"""The method's parameters. The defaults are the paper's."""

from dataclasses import dataclass
from typing import NamedTuple

from ..errors import ConfigError

VARIANTS = ("flowbarrier", "psi_m", "psi_m_psi_t")


@dataclass(frozen=True)
class Settings:
    """Each cycle minimises, over the control u, the knot rates ω and the shift rate z,

        dJ/dt + q_u |u - u_p(γ)|² + Σ q_omega e^(-τ_i / discount) |ω_i - ω₀_i|² + q_z z² + lam z

    subject to dψ/dt + α (ψ - buffer) ≥ 0 for ψ_m and ψ_t, and z + alpha_gamma γ ≥ 0.
    A lower `q_omega` makes the plan improve faster, until it oscillates; a higher α lets the
    flow approach the boundary faster.
    """

    horizon: float = 4.0  # T
    knots: int = 80  # p
    samples: int = 80  # N
    period: float = 0.005  # δt
    q_u: float = 1e6
    q_omega: float | tuple[float, ...] = 30.0  # one value, or one for each control
    q_z: float = 1e-6
    lam: float = 1000.0
    alpha_m: float = 10.0
    alpha_b: float = 1.0
    alpha_theta: float = 10.0
    alpha_gamma: float = 0.1
    rho_k: float = 50.0
    max_omega: float = float("inf")  # the admissible rates Ω are a box of this half-width
    q_slack: float = 1e6  # price of breaking a row, where slack is allowed
    # "psi_m" and "psi_m_psi_t" are the paper's simpler controllers: no shift, slack or rescue.
    variant: str = "flowbarrier"

    # Departures from the printed algorithm; docs/method.md gives the reasons.
    rows: int = 1  # stretches of the flow, each with a row at its least h_s
    knot_bounds: bool = False  # a bound on each knot in place of the row on k
    slide: bool = False  # ω₀ shifts the plan along in time
    momentum: float = 0.0  # seconds for which ω₀ remembers the last ω
    discount: float = float("inf")
    cost_shifts: bool = True  # keep ∂J/∂γ z in the objective
    check: bool = False  # execute only plans that a forward pass has certified
    buffer: float = 0.0
    repair_time: float = 0.3  # how long an uncertified plan is worked on before it is dropped

    def __post_init__(self) -> None:
        if self.variant not in VARIANTS:
            raise ConfigError(f"variant must be one of {', '.join(VARIANTS)}: {self.variant!r}")
        weights = self.q_omega if isinstance(self.q_omega, tuple) else (self.q_omega,)
        positive = {name: getattr(self, name) for name in _POSITIVE} | {"q_omega": min(weights)}
        for name, value in positive.items():
            if not value > 0:
                raise ConfigError(f"{name} must be above 0, not {value}")
        if self.knots < 2 or self.rows > self.samples:
            raise ConfigError("knots must be at least 2, and rows at most samples")

    @property
    def shifts(self) -> bool:
        return self.variant == "flowbarrier"


class Structure(NamedTuple):
    """The settings that are compiled in."""

    knots: int
    samples: int
    rows: int
    barrier_rows: int  # those, and the one on ψ_t
    knot_bounds: bool
    slide: bool
    shifts: bool
    cost_shifts: bool

    @classmethod
    def of(cls, settings: Settings) -> "Structure":
        counts = settings.knots, settings.samples, settings.rows
        choices = settings.knot_bounds, settings.slide, settings.shifts, settings.cost_shifts
        return cls(*counts, settings.rows + (settings.variant != "psi_m"), *choices)


_POSITIVE = ("horizon", "samples", "period", "q_u", "q_z", "q_slack", "rho_k", "rows", "discount")
