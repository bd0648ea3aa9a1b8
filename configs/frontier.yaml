# The efficient frontier of mean and CVaR, with the regret decision and your own portfolio on it.
#
# The monthly prices are real, from 1987 to 2017, and the positions are made up (see data/NOTICE).
problem:
  type: portfolio
  prices: {file: data/industry_prices.csv}
  current_weights: {file: data/positions.csv}
  max_weight: 40%

# Three attitudes to risk, any of which may be yours.
utilities:
  type: finite
  members:
    - {type: cvar, level: 0.95, mean_weight: 0.95}
    - {type: cvar, level: 0.95, mean_weight: 0.8}
    - {type: cvar, level: 0.95, mean_weight: 0.5}

# The future may be like any of three consecutive blocks of months.
distributions: {type: periods, count: 3}

# At each limit risk_neutral has the highest mean, so it traces the frontier.
methods: [risk_neutral, ce_regret]
limits: {max_cvar: 10%, cvar_level: 0.95}
sweep:
  limits.max_cvar: {start: 7.5%, stop: 10%, step: 0.25%}
