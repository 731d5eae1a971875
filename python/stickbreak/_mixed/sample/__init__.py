"""Running and extending a model's chains, and the draws that they store."""
