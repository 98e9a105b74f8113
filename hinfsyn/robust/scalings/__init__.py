"""Tuning for uncertain dynamics, with rational scalings that are tuned together with the controller.

Write (q, z) = M (p, w) for a closed loop whose uncertain dynamics p = Δ q have been pulled out, with their bounds on q
and 1/limit on z. Give each block of Δ a scalar d(ω) > 0, and let D hold those, and 1 for w and z. If

    σ₁( diag(I, I/γ) · D · M · D⁻¹ ) ≤ 1    at every frequency,

then the loop is stable for every Δ, and the goal's value is at most γ (the main loop theorem). Each d is the magnitude
of a rational function, whose coefficients are auxiliaries of x. So one nonsmooth descent moves the controller and D
together, where D-K iteration moves them by turns and can stall. Nothing here is reported: values come from `search`.

    channel     M for one gain goal, or for stability alone
    rational    D and γ as functions of their auxiliaries
    criterion   the scaled gain, with its planes and Hessian
    fit         the best D at each frequency, and a rational D close to it
    dk          D-K iteration with Riccati designs, as a start for a free controller
    starts      the starts of a problem that has scalings
"""
