# Birge and Louveaux's farmer: plant now, and trade once the harvest is known.
#
# The numbers are those of their Introduction to Stochastic Programming, section 1.1. Yields are in tons an acre.
problem:
  type: two_stage

  # Decided now: the acres of each crop.
  variables:
    wheat: {min: 0}
    corn: {min: 0}
    beets: {min: 0}
  constraints:
    - wheat + corn + beets <= 500

  # A good, an average and a bad year. Or `scenarios: {file: harvests.csv}`, with a row for each year.
  scenarios:
    values:
      wheat_yield: [3.0, 2.5, 2.0]
      corn_yield: [3.6, 3.0, 2.4]
      beet_yield: [24, 20, 16]

  # Decided after the harvest: the tons to buy and to sell. The cattle need 200 of wheat and 240 of corn.
  recourse:
    variables:
      buy_wheat: {min: 0}
      buy_corn: {min: 0}
      sell_wheat: {min: 0}
      sell_corn: {min: 0}
      quota_beets: {min: 0, max: 6000}
      surplus_beets: {min: 0}
    constraints:
      - wheat_yield * wheat + buy_wheat - sell_wheat >= 200
      - corn_yield * corn + buy_corn - sell_corn >= 240
      - quota_beets + surplus_beets <= beet_yield * beets

  # The profit: sales, less purchases and planting.
  outcome: >-
    170 sell_wheat + 150 sell_corn + 36 quota_beets + 10 surplus_beets
    - 238 buy_wheat - 210 buy_corn - 150 wheat - 230 corn - 260 beets

# The three years may have any probabilities. risk_neutral takes them as equal.
distributions: simplex

methods: [risk_neutral, robust, regret]
