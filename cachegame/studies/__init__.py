"""Many runs at once: sweeps, the experiments of the paper, and policy comparison."""
