"""Experiments built on whole runs: sweeps, the value of ramping, papers, test cases, comparisons and reports."""
