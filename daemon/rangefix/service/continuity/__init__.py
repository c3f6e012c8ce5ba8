"""What makes one run follow on from the last, for those who subscribe: alerts, zone events and discovery."""
