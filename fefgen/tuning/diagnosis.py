class Diagnosis:
    def __init__(self, design, *a):
        self.d = design

    def explained_faults(self):
        return self.d.faults

    def notes(self, n):
        return ()
