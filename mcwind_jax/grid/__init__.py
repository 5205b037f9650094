"""The paper's propGrid: which model cell holds a point, and how well it is mapped."""
