# A restaurant's daily order of steak, when a day may be like any day of the week.
#
# The demand is real (see data/NOTICE). The price, cost and salvage value are illustrative.
problem:
  type: newsvendor
  demand: {file: data/restaurant_demand.csv, columns: [steak]}   # each day is a scenario
  price: 24
  cost: 10
  salvage: 2      # what a portion is worth if it is left over
  integer: true   # whole portions

# From indifferent to risk to quite averse to it. An aversion of 0.01 values an even
# chance of 0 or 200 at about 57. `normalize` puts the three on one scale, for `regret`.
utilities:
  type: finite
  members:
    - {type: linear}
    - {type: exponential, risk_aversion: 0.003}
    - {type: exponential, risk_aversion: 0.01}
  normalize: [0, 400]

# Seven rival distributions: all Mondays, all Tuesdays, and so on.
distributions: {type: periods, by: weekday}

# `ce_regret` is regret in money, and does not depend on the utilities' scales.
methods: [risk_neutral, robust, regret, ce_regret]

# For `robx backtest`: decide from the last 26 weeks, and keep that order for a week.
backtest: {window: 182, step: 7}
