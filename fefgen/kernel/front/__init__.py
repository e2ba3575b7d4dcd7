"""The first stage: refuses bad samples, fills the gaps that they leave, and averages."""
