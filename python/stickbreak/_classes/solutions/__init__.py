"""Solutions: the best description of a posterior's subjects by so many classes."""
