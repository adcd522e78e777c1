"""Which model to believe: backtests and goodness of fit."""
