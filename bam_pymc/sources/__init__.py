"""The shipped assessments whose data are NOAA's: what to download, and the tables made of it."""
