-- For wrk. Each connection waits 1 to 14 ms between requests, so that they do not arrive in bursts.
function delay()
  return math.random(1, 14)
end
