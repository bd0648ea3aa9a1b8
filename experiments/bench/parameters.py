"""The parameters that robx and the alternatives share. Portfolios are long only, with a wealth of 1."""

LOSS_AVERSE = ((0.0, -300.0), (1.0, 0.0), (2.0, 100.0))
"""The utility over both balls: the return in percent, with a loss counted three times."""
KL_RADIUS = 0.05
WASSERSTEIN_RADIUS = 0.01
"""In the Euclidean distance of daily returns. Two days of the 20 stocks lie about 0.1 apart."""
RISK_AVERSIONS = (1, 3, 10)
"""The CRRA utilities of every regret."""
PERIODS = 8
COMPARISONS = 20
KL_CONFIDENCE = 0.95
KL_REGRET_SECONDS = 55.0
"""The solver's time limit for regret over a ball, which leaves it time to answer within a minute."""
CVAR_LEVEL = 0.95
CVAR_RADIUS = 0.002
"""Of the ball off the sample, in the 1-norm of daily returns."""
MAX_ASSETS = 5
