"""Error probabilities, worst cases, simulation and rival estimators."""
