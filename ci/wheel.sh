# Runs the demo outside the project: installed from a wheel, and then from a git URL.
source ci/common.sh
with_tools
python -m build --outdir "$WORK/dist" >/dev/null
wheel=$(echo "$WORK"/dist/*.whl)

demo() {
  local folder
  folder=$(mktemp -d -p "$WORK")
  (cd "$folder" && "$WORK/$1/bin/python" -W error -m aniso_spreg.demo >output.txt)
  grep -q "Direction matters for yield" "$folder/output.txt"
  [ -s "$folder/aniso_spreg_demo.png" ]
  echo "The demo ran from the $1."
}

environment wheel python3 "aniso_spreg[plot] @ file://$wheel"
demo wheel
environment repository python3 "aniso_spreg[plot] @ git+file://$CHECKOUT"
demo repository
