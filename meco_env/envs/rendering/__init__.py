"""Pictures and text of what an agent just did, beside the best known decision."""
