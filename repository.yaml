# Lets Home Assistant install the app in config.yaml from this repository.
name: rangefix
