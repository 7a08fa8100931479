"""The likelihood of a delay and a process, with the linear coefficients integrated out."""
