"""Maximise over decisions z the worst score over models (u, p), with a proved bound on each side.

    criteria/        what each method maximises: (1), (2), (4) to (7), (27), and regret in certainty equivalents
    cutting_plane    the loop that all of them run on: cut generation, section 3
    master/          the best decision against the models found so far, and the upper bound
    separation/      the worst model for a decision, the inner problem (12), and the lower bound
    off_sample       `robust` where probability may leave the scenarios
    hindsight/       ϑ(u, p), and the search for the rival decision that regret compares with
    reformulations/  the single programs of Theorems 3.1, 3.2 and 3.3
    verify           the recheck of a saved solution by d(Λ) of (11)

`solver.Solver` is the way in. Numbers in brackets are the paper's equations.
"""
