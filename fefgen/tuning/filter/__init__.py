"""From a log to a Design: choice by injected faults, thresholds and the verdict."""
