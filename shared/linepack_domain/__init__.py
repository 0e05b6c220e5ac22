"""What the notices share: the calendar, exact arithmetic, the ladder, and the way a result gives its basis."""
