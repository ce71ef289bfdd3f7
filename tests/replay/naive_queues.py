"""The rules with queues, for one cache, with lists that have their oldest item first."""

import math
from collections import Counter
from fractions import Fraction


class Queues:
    """`capacity` and `size` are whole numbers. `held` is the list of what the cache holds."""

    def __init__(self, capacity, size, held):
        self.capacity, self.size, self.held, self.uses = capacity, size, held, Counter()
        self.first, self.second, self.first_ghosts, self.second_ghosts = [], [], [], []
        self.hand, self.target, self.has_evicted = 0, 0, False

    def total(self, *queues):
        return sum(self.size[item] for queue in queues for item in queue)

    def lacks_room(self, item):
        return self.total(self.held, [item]) > self.capacity

    def hit(self, item):
        self.uses[item] = 1


class Clock(Queues):
    def store(self, item):
        while self.lacks_room(item):
            if self.uses.pop(oldest := self.held.pop(0), 0):
                self.held.append(oldest)
        self.held.append(item)


class Sieve(Queues):
    def store(self, item):
        while self.lacks_room(item):
            if self.uses.pop(self.held[self.hand], 0):
                self.hand += 1
            else:
                del self.held[self.hand]
            self.hand *= self.hand < len(self.held)
        self.held.append(item)


class S3Fifo(Queues):
    def hit(self, item):
        self.uses[item] = min(self.uses[item] + 1, 3)

    def store(self, item):
        small, main, ghosts, tenth = self.first, self.second, self.first_ghosts, self.capacity // 10
        if is_ghost := item in ghosts:
            ghosts.remove(item)
        while self.lacks_room(item):
            self.has_evicted = True
            if small and self.total(main) <= self.capacity - tenth:
                while small and self.uses.pop(small[0], 0) > 1:
                    main.append(small.pop(0))
                if small:
                    self.held.remove(small[0])
                    ghosts.append(small.pop(0))
                while self.total(ghosts) > self.capacity * 9 // 10:
                    del ghosts[0]
            else:
                while self.uses[main[0]]:
                    self.uses[main[0]] -= 1
                    main.append(main.pop(0))
                self.held.remove(main.pop(0))
        overflows = not self.has_evicted and self.total(small) >= tenth
        (main if is_ghost or overflows else small).append(item)
        self.held.append(item)


class Arc(Queues):
    def hit(self, item):
        (self.first if item in self.first else self.second).remove(item)
        self.second.append(item)

    def store(self, item):
        t1, t2, b1, b2 = self.first, self.second, self.first_ghosts, self.second_ghosts
        in_b1, in_b2, c, total = item in b1, item in b2, self.capacity, self.total
        if in_b1:
            self.target = min(self.target + self.size[item] * max(total(b2) / total(b1), 1), c)
            b1.remove(item)
        elif in_b2:
            self.target = max(self.target - self.size[item] * max(total(b1) / total(b2), 1), 0)
            b2.remove(item)
        else:
            while total(t1, b1, [item]) > c:
                b1.pop(0) if b1 else self.held.remove(t1.pop(0))
            while b2 and total(t1, t2, b1, b2, [item]) > 2 * c:
                del b2[0]
        while self.lacks_room(item):
            is_over = total(t1) > self.target or (in_b2 and total(t1) == self.target)
            queue, ghosts = (t1, b1) if t1 and (is_over or not t2) else (t2, b2)
            self.held.remove(queue[0])
            ghosts.append(queue.pop(0))
        (t2 if in_b1 or in_b2 else t1).append(item)
        self.held.append(item)


class TinyLfu(Queues):
    def __init__(self, capacity, size, held):
        super().__init__(capacity, size, held)
        self.window, self.requests, self.most = [], 0, math.ceil(Fraction(capacity, 100))
        self.sample = 10 * min(max(capacity * len(size) // sum(size.values()), 1), len(size))

    def count(self, item):
        self.uses[item] += 1
        self.requests += 1
        if self.requests % self.sample == 0:
            self.uses = Counter({item: count // 2 for item, count in self.uses.items()})

    def take_out(self, item):
        next(q for q in (self.window, self.first, self.second) if item in q).remove(item)

    def hit(self, item):
        queue = self.window if item in self.window else self.second
        self.take_out(item)
        queue.append(item)
        while 5 * self.total(self.second) > 4 * (self.capacity - self.most):
            self.first.append(self.second.pop(0))

    def store(self, item):
        self.held.append(item)
        self.window.append(item)
        while self.total(self.window) > self.most:
            candidate = self.window.pop(0)
            for victim in self.first + self.second:
                if (
                    self.total(self.held) <= self.capacity
                    or self.uses[victim] >= self.uses[candidate]
                ):
                    break
                self.take_out(victim)
                self.held.remove(victim)
            is_overfull = self.total(self.held) > self.capacity
            self.held.remove(candidate) if is_overfull else self.first.append(candidate)
        while self.total(self.held) > self.capacity:
            self.held.remove((self.first or self.second).pop(0))


QUEUES = {"clock": Clock, "sieve": Sieve, "s3fifo": S3Fifo, "arc": Arc, "tinylfu": TinyLfu}
