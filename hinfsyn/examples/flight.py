"""Longitudinal control of an aircraft, after Gabarrou, Alazard and Noll."""

import control
import numpy as np

import hinfsyn as hs

# The aircraft at Mach 0.7 and 5,000 ft, from the paper's appendix without the altitude. States: airspeed V, flight-path
# slope γ, angle of attack α, pitch rate q. Inputs: throttle dx, elevator dm. Outputs: V, γ, load factor Nz, q.
A = [[-0.012, -9.804, -14.88, 0], [0.0004, 0, 0.8524, 0], [-0.0004, 0, -0.8524, 1], [0, 0, -2.665, -0.2783]]
B = [[4.958, 0], [0, 0.3113], [0, -0.3113], [0, -4.936]]
C = [[1, 0, 0, 0], [0, 1, 0, 0], [0.0085, 0, 13.5409, -0.7092], [0, 0, 0, 1]]
D = [[0, 0], [0, 0], [0, -5.1535], [0, 0]]


def flight_control() -> tuple[list[hs.Gain], list[hs.Gain]]:
    """Return the soft and the hard goals of a flight controller and an autopilot, for `hs.tune(soft, hard)`."""
    Kp, Ki, Kv = hs.Parameter("Kp", -0.1), hs.Parameter("Ki", -0.15), hs.Parameter("Kv", -1.0)
    b, a = hs.Parameter("b", 5 * np.sqrt(2), bounds=(1, 50)), hs.Parameter("a", 25.0, bounds=(1, 100))
    Kpslope, Kdec = hs.Parameter("Kpslope", -5.0), hs.Parameter("Kdec", 0.0)
    Kpvel, Kivel = hs.Parameter("Kpvel", -0.05), hs.Parameter("Kivel", -0.0035)

    # The flight controller makes Nz follow its command Nzc. nq is noise on the measured pitch rate.
    inner = [
        control.ss(A, B, C, D, inputs=["dx", "dm"], outputs=["V", "gamma", "Nz", "q"]),
        control.summing_junction(["Nzc", "-Nz"], "dNz"),
        control.summing_junction(["q", "nq"], "qm"),
        hs.ss(-0.01, [[1, 0]], Ki, [[Kp, -Kv]], inputs=["dNz", "qm"], outputs="command", name="flight"),
        hs.tf([a], [1, b, a], inputs="command", outputs="dm", name="filter"),
    ]
    # The autopilot makes V and γ follow their commands, through the throttle and Nzc.
    outer = [
        control.summing_junction(["V", "-Vc"], "dV"),
        control.summing_junction(["gamma", "-gammac"], "dgamma"),
        hs.ss(0, [[1, 0]], [[Kivel], [0]], [[Kpvel, Kdec], [0, Kpslope]],
              inputs=["dV", "dgamma"], outputs=["dx", "Nzc"], name="autopilot"),
    ]  # fmt: skip
    manual = hs.interconnect(inner, inputs=["Nzc", "nq", "dx"], name="manual")
    automatic = hs.interconnect(inner + outer, inputs=["Vc", "gammac", "nq"], name="automatic")

    s, degree, band = control.tf("s"), np.pi / 180, (0.1, 10)
    tracking = (s + 0.01) / (s + 0.2)
    handling, roll_off = (s**2 + 4 * s) / (s**2 + 4 * s + 7), 25 / (s**2 + 5 * np.sqrt(2) * s + 25)
    soft = [
        hs.Gain(automatic, "Vc", "dV", limit=tracking, name="T1 speed tracking"),
        hs.Gain(automatic, "gammac", "dgamma", limit=tracking, name="T2 slope tracking"),
        hs.Gain(automatic, "gammac", "dV", limit=0.05 / degree, name="T3 slope to speed"),
        hs.Gain(automatic, "Vc", "dgamma", limit=0.05 * degree, name="T4 speed to slope"),
    ]
    hard = [
        hs.Gain(manual, "Nzc", "dNz", limit=1.08 * handling, band=band, name="T5 load factor"),
        hs.Gain(manual, ["Nzc", "nq"], "dm", limit=1.08 * roll_off, band=band, name="T6 roll-off"),
    ]
    return soft, hard
