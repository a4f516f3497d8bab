"""The ligature recogniser of Ud Din et al. (2017), for clean print: one hidden Markov model to a shape."""
