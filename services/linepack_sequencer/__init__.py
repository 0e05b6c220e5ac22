"""Gives the market one order of receipt, and issues the timetable's commands. It holds no market rules."""
