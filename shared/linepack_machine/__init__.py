"""What a rule service is made of: tables, handlers, and one entry applied whole. It knows no market."""
