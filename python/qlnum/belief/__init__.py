"""The belief filter: the paper's likelihood, averaged over a running belief about the list's errors."""
