"""Real Apache Kafka and PostgreSQL, and the services, as child processes on loopback."""
