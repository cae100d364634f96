"""Pictures, findings in words, and the HTML report."""
