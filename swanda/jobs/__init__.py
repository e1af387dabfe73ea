"""Whole jobs beside `assimilate`: each computes, keeps its folder safe, and writes its page."""
