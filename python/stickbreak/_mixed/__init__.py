"""The mixed model under both estimators. It holds numbers only, and knows no class."""
