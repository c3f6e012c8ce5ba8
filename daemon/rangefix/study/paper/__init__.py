"""The paper's experiments: its scenarios, its methods and their rivals, and the report."""
