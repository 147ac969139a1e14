"""The `Navigator`: its states, its watchdogs and its behaviours."""
