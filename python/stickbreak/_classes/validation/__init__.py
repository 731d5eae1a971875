"""Whether the classes hold in a second cohort."""
