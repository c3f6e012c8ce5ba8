"""What `rangefix setup` serves. The page edits a draft; the config file stays the source of truth."""
