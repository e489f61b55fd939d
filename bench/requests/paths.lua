-- For wrk. With a number, requests that many routes in turn. With "unmatched", requests URLs that never repeat.
local prepared, sent, prefix = {}, 0, nil

function init(args)
  if args[1] == "unmatched" then
    prefix = "/missing/" .. os.time() .. "/"
  else
    for index = 1, tonumber(args[1]) do
      prepared[index] = wrk.format("GET", "/r" .. (index - 1) .. "/42")
    end
  end
end

function request()
  sent = sent + 1
  return prefix and wrk.format("GET", prefix .. sent) or prepared[sent % #prepared + 1]
end
