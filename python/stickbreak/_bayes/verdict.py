def describe_population(fit):
    return fit.clusters()._table()
