"""The pronunciation mixture model of Badr, McGraw and Glass."""
