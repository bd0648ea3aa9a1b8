"""A bound on the regret over a ball that needs no corners: lift the rival, as Theorem 3.3 lifts the model.

    maximise over rivals x, and p in the ball   E_p d(x),    d_i(x) = weight · u(G_i(x)) − u(own_i)

1. The ball's dual is `max_p E_p d ≤ E h(d)` under the nominal distribution, for a convex increasing h and any prices.
2. A tangent makes each outcome a linear function s_i of the region's variables (`lifting.py`). Over the range of s_i,
   bound h(d_i) from above by a quadratic in s_i (`majorant.py`).
3. Their mean is a quadratic in x, which the doubly non-negative relaxation bounds over the region.
4. The relaxation gives each s_i a mean and a variance. Choose the prices and the quadratics that are least for those,
   and go back to 3.
5. Branch on the variable that the relaxation leaves least certain (`search.py`).

Whole numbers, holdings and constraints that are not rows are relaxed, so a gap stays where they bind.
The proof for a node is its prices, the points where its quadratics touch, and the relaxation's multipliers.
"""
