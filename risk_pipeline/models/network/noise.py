"""What independent series would show by chance, in a window of the same size."""


def connectedness_floor(n_series: int, n_observations: int) -> float:
    """Each of the other series has a squared sample correlation of about 1/n with a given one."""
    return (n_series - 1) / (n_observations + n_series - 1)
