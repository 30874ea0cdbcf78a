"""Random problems across everything that the package does, each checked twice."""
