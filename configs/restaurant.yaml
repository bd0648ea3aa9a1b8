# A restaurant's orders for tomorrow, from its sales and three rival forecasts.
#
# The demand is real (see data/NOTICE). The prices, costs and salvage value are illustrative.
problem:
  type: newsvendor
  demand: {file: data/restaurant_demand.csv}   # one row a day, one column an item
  each_item: true   # every item is its own problem
  price: {calamari: 16, fish: 19, shrimp: 20, chicken: 15, koefte: 14, lamb: 21, steak: 24}
  cost: {calamari: 6, fish: 8, shrimp: 9, chicken: 5, koefte: 4, lamb: 9, steak: 10}
  salvage: 1        # what a portion is worth if it is left over
  integer: true     # whole portions

# The rivals are the same weekday, a regression and a forest. The features are holidays,
# closures and weather, with rows for the week after the last sale.
forecast:
  features: {file: data/restaurant_features.csv}
  horizon: 1        # the days to decide

# `regret` stays close to the best order under each forecast. `risk_neutral` orders for their mix.
methods: [regret, risk_neutral]

# For `robx backtest`: order for each day after the first year, from all the days before it.
backtest: {window: 364, expanding: true}
