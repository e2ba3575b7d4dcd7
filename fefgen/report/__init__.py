"""The HTML report of a design, and plots of estimates."""
