"""The parts that hosts are given: their own nodes' data, and no more."""
