"""A user's measurements, from CSV, Excel and HEPData files."""
