"""The functions that return functions, and the one pass of the jackknife behind them."""
