"""Runs any service on Kafka and Postgres: delivery at least once, and effect exactly once."""
