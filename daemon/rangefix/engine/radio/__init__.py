"""The radios: a module for each, which says what is known of it before any of its reports."""
