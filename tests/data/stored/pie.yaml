# robx 0.1.0 wrote `results` from this config, and lost the days on which no pie was sold. Do not write it again.
problem:
  type: newsvendor
  price: 5
  cost: 2
  demand: {file: till.csv, columns: [pie], duplicates: sum, missing_as_zero: true}
methods: [risk_neutral]
