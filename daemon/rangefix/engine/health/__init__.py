"""From residuals to alerts: verdicts, evidence, rules and causes."""
