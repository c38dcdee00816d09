"""The formats that are read and written a region at a time, and a stand-in for the rest."""
