"""Points, their labellings and their capacities."""
