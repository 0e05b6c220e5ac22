"""The benchmarks. Each measures real code, and the baselines run on the same servers in the same run."""
