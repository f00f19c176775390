"""Clusters, staging, regions and resuming."""
