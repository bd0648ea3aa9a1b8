# From prices and positions to trades, with least regret across risk measures.
#
# The monthly prices are real, from 1987 to 2017, and the positions are made up (see data/NOTICE).
problem:
  type: portfolio
  prices: {file: data/industry_prices.csv}
  current_weights: {file: data/positions.csv}
  max_weight: 40%
  max_assets: 5
  min_holding: 5%
  trading_cost: 0.1%

# Three attitudes to risk, any of which may be yours.
utilities:
  type: finite
  members:
    - {type: cvar, level: 0.95, mean_weight: 0.95}
    - {type: cvar, level: 0.95, mean_weight: 0.8}
    - {type: cvar, level: 0.95, mean_weight: 0.5}

# The future may be like any of three consecutive blocks of months.
distributions: {type: periods, count: 3}

methods: [risk_neutral, ce_regret]

# For `robx backtest`: decide from the last ten years, and decide again a year later.
backtest: {window: 120, step: 12}
