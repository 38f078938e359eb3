-- Arguments: method, body, the number of replies to stop at (0 for none), and a file of cookies to send in turn
-- (empty for none). Prints its result as a line of JSON.
local threads = {}
local limit

function setup(thread)
	table.insert(threads, thread)
end

local function takeTurns(file)
	local requests, size, turn = {}, 0, 0
	for cookie in io.lines(file) do
		wrk.headers.cookie = cookie
		table.insert(requests, wrk.format())
		size = size + #requests[#requests]
	end
	requestSize = size / #requests
	request = function()
		turn = turn % #requests + 1
		return requests[turn]
	end
end

function init(args)
	wrk.method = args[1]
	if args[2] ~= "" then wrk.body = args[2] end
	limit = tonumber(args[3])
	replies, refused = 0, 0
	requestSize = #wrk.format()
	if args[4] ~= "" then takeTurns(args[4]) end
end

-- wrk's own count of bad statuses leaves out 3xx.
function response(status)
	replies = replies + 1
	if status < 200 or status > 299 then refused = refused + 1 end
	if replies == limit then
		-- wrk would sleep to the end of its duration even with all threads stopped.
		print(string.format('{"replies":%d,"refused":%d}', replies, refused))
		os.exit(0)
	end
end

function done(summary, latency)
	local errors = summary.errors
	print(string.format(
		'{"replies":%d,"refused":%d,"broken":%d,"seconds":%f,"p50":%f,"p99":%f,"requestSize":%f}',
		summary.requests,
		threads[1]:get("refused"),
		errors.connect + errors.read + errors.write + errors.timeout,
		summary.duration / 1e6,
		latency:percentile(50) / 1e3,
		latency:percentile(99) / 1e3,
		threads[1]:get("requestSize")
	))
end
