(* One rounded Gaussian: its mass is 1, its tail is Φ's, and it adds its own μ² to that of whatever follows it. *)
From Coq Require Import Reals FunctionalExtensionality Lra Lia Psatz ssreflect.
From Coquelicot Require Import Coquelicot.
From Privmean Require Import Statements lemmas.Normal.
Open Scope R_scope.
Set Bullet Behavior "Strict Subproofs".
Unset SsrOldRewriteGoalsOrder.

Lemma σ_pos : 0 < σ.
Proof. by apply IZR_lt. Qed.

Lemma σ_inv_pos : 0 < / σ.
Proof. exact: Rinv_0_lt_compat σ_pos. Qed.

(** * Sums over the integers *)

(* In standard deviations, y takes the cell from [below y] to [above y], and -n..n those from [- edge n] to [edge n]. *)
Definition below (y : Z) := (IZR y - / 2) / σ.
Definition above (y : Z) := (IZR y + / 2) / σ.
Definition edge (n : nat) := (INR n + / 2) / σ.

Lemma rounds_to_cell t y : rounds_to t y = Φ (above y - IZR t / σ) - Φ (below y - IZR t / σ).
Proof. rewrite /rounds_to /above /below. do 2 f_equal; lra. Qed.

Lemma rounds_to_pos t y : 0 <= rounds_to t y.
Proof. have := σ_inv_pos => ?. apply (proj1 (Rminus_le_0 _ _)), Φ_le. lra. Qed.

Lemma sum_out_to_le f g n : (forall y, f y <= g y) -> sum_out_to f n <= sum_out_to g n.
Proof. move=> Le. elim: n => [|n IH]; cbn [sum_out_to]; repeat apply Rplus_le_compat; auto. Qed.

Lemma sum_out_to_linear a f b g h n :
  (forall y, h y = a * f y + b * g y) -> sum_out_to h n = a * sum_out_to f n + b * sum_out_to g n.
Proof. move=> E. elim: n => [|n IH]; cbn [sum_out_to]; rewrite !E; lra. Qed.

Lemma telescope (F : R -> R) n : sum_out_to (fun y => F (above y) - F (below y)) n = F (edge n) - F (- edge n).
Proof.
  rewrite /above /below /edge. elim: n => [|n IH]; cbn [sum_out_to].
  - rewrite /=. do 2 f_equal; lra.
  - rewrite IH opp_IZR -INR_IZR_INZ S_INR.
    replace ((- (INR n + 1) + / 2) / σ) with (- ((INR n + / 2) / σ)) by lra.
    replace ((- (INR n + 1) - / 2) / σ) with (- ((INR n + 1 + / 2) / σ)) by lra.
    replace (INR n + 1 - / 2) with (INR n + / 2) by lra. lra.
Qed.

Definition mass (t : Z) (n : nat) := Φ (edge n - IZR t / σ) - Φ (- edge n - IZR t / σ).

Lemma sum_is_mass t n : sum_out_to (rounds_to t) n = mass t n.
Proof.
  rewrite /mass -(telescope (fun z => Φ (z - IZR t / σ))).
  apply Rle_antisym; apply sum_out_to_le => y; rewrite rounds_to_cell; lra.
Qed.

Lemma mass_le_1 t n : mass t n <= 1.
Proof. have := Φ_bounds (edge n - IZR t / σ). have := Φ_bounds (- edge n - IZR t / σ). rewrite /mass. lra. Qed.

Lemma mass_tends_to_1 t : is_lim_seq (mass t) 1.
Proof.
  rewrite /mass. set c := IZR t / σ. apply is_lim_seq_spec => e.
  have [far High] := Φ_tends_to_1 (e / 4) ltac:(case: e => /= *; lra).
  have [N Large] := proj2 (is_lim_seq_spec _ _) is_lim_seq_INR ((far + Rabs c) * σ). exists N => n /Large Hn.
  have Far : far + Rabs c <= edge n by apply Rle_div_r; [exact σ_pos | lra].
  replace (- edge n - c) with (- (edge n + c)) by ring. rewrite Φ_opp.
  have := High (edge n - c). have := High (edge n + c). have := Φ_bounds (edge n - c). have := Φ_bounds (edge n + c).
  have := cond_pos e. move: Far. split_Rabs; lra.
Qed.

(** * Means of chances *)

Definition is_chance (p : R) := 0 <= p <= 1.

Lemma noisy_converges t f : (forall y, is_chance (f y)) ->
  is_lim_seq (sum_out_to (fun y => rounds_to t y * f y)) (noisy t f) /\ is_chance (noisy t f).
Proof.
  move=> F. rewrite /noisy. set u := sum_out_to _.
  have Term y : 0 <= rounds_to t y * f y <= rounds_to t y by have := rounds_to_pos t y; case: (F y); nra.
  have Rises n : u n <= u (S n).
  { rewrite /u. cbn [sum_out_to]. have := Term (Z.of_nat (S n)). have := Term (- Z.of_nat (S n))%Z. lra. }
  have Bounded n : u n <= 1.
  { apply: Rle_trans (mass_le_1 t n). rewrite -sum_is_mass. apply sum_out_to_le, Term. }
  have Lim := Lim_seq_correct' u (ex_finite_lim_seq_incr u 1 Rises Bounded). repeat split => //.
  - apply: Rle_trans (is_lim_seq_incr_compare _ _ Lim Rises 0%nat). apply Term.
  - exact: (is_lim_seq_le u (fun _ => 1) _ 1 Bounded Lim (is_lim_seq_const 1)).
Qed.

Lemma noisy_affine t f a b : (forall y, is_chance (f y)) ->
  is_lim_seq (sum_out_to (fun y => rounds_to t y * (a * f y + b))) (a * noisy t f + b).
Proof.
  move=> /(noisy_converges t) [Lim _]. rewrite -[b in _ * noisy t f + b]Rmult_1_r.
  apply (is_lim_seq_ext (fun n => a * sum_out_to (fun y => rounds_to t y * f y) n + b * mass t n)).
  - move=> n. rewrite -sum_is_mass. symmetry. apply sum_out_to_linear => y. ring.
  - apply is_lim_seq_plus'; apply is_lim_seq_mult'; auto using is_lim_seq_const, mass_tends_to_1.
Qed.

Lemma noisy_const t c : noisy t (fun _ => c) = c.
Proof.
  rewrite /noisy (is_lim_seq_unique _ (0 * noisy t (fun _ => 0) + c)) /=; last ring.
  have Zero (y : Z) : is_chance 0 by rewrite /is_chance; lra.
  apply: is_lim_seq_ext (noisy_affine t _ 0 c Zero) => n. apply Rle_antisym; apply sum_out_to_le => y; lra.
Qed.

Lemma noisy_exceeds t threshold :
  noisy t (fun y => if (threshold <? y)%Z then 1 else 0) = Φ (IZR t / σ - above threshold).
Proof.
  have Inv := σ_inv_pos. pose beyond z := Φ (Rmax z (above threshold) - IZR t / σ).
  have Term y : rounds_to t y * (if (threshold <? y)%Z then 1 else 0) = beyond (above y) - beyond (below y).
  { rewrite rounds_to_cell /beyond. case: Z.ltb_spec => [/Zlt_le_succ /IZR_le | /IZR_le]; rewrite ?succ_IZR => Y.
    - rewrite !Rmax_left; rewrite /above /below; nra.
    - rewrite !Rmax_right; rewrite /above /below; nra. }
  rewrite /noisy (functional_extensionality _ _ Term) (is_lim_seq_unique _ (1 - Φ (above threshold - IZR t / σ))).
  2: by rewrite -Φ_opp /=; f_equal; ring.
  have Top : is_lim_seq (fun n => Φ (edge n - IZR t / σ)) 1.
  { apply: is_lim_seq_le_le (mass_tends_to_1 t) (is_lim_seq_const 1) => n. rewrite /mass.
    have := Φ_bounds (edge n - IZR t / σ). have := Φ_bounds (- edge n - IZR t / σ). lra. }
  apply: is_lim_seq_ext_loc (is_lim_seq_minus' _ _ _ _ Top (is_lim_seq_const _)).
  have [N Large] := proj2 (is_lim_seq_spec _ _) is_lim_seq_INR (Rabs (IZR threshold) + 1). exists N => n /Large Far.
  rewrite telescope /beyond Rmax_left; last rewrite Rmax_right //; rewrite /above /edge; move: Far; split_Rabs; nra.
Qed.

(* A function that is at most 0 up to the threshold, and at most 1 beyond, has at most the mean of that tail. *)
Lemma noisy_tail t threshold f a b : (forall y, is_chance (f y)) ->
  (forall y, a * f y + b <= if (threshold <? y)%Z then 1 else 0) ->
  a * noisy t f + b <= Φ ((IZR (t - threshold) - / 2) / σ).
Proof.
  move=> F Le. have -> : (IZR (t - threshold) - / 2) / σ = IZR t / σ - above threshold by rewrite minus_IZR /above; lra.
  have Step y : is_chance (if (threshold <? y)%Z then 1 else 0) by rewrite /is_chance; case: Z.ltb; lra.
  rewrite -noisy_exceeds.
  apply: (is_lim_seq_le _ _ (Finite _) (Finite _) _ (noisy_affine t f a b F) (proj1 (noisy_converges t _ Step))) => n.
  apply sum_out_to_le => y. apply Rmult_le_compat_l; [apply rounds_to_pos | apply Le].
Qed.

(** * The Gaussian curve *)

(* The chances p and q can be told apart no better than by a test between Normal(μ, 1) and Normal(0, 1). *)
Definition under_curve (μ p q : R) := forall ε, p - exp ε * q <= gaussian_δ ε μ.

Lemma thresholds_under_curve μ t : 0 < μ -> under_curve μ (Φ (t + μ)) (Φ t).
Proof.
  move=> Pos ε. pose best := - ε / μ - μ / 2.
  have Best : best * μ = - ε - μ * μ / 2 by unfold best; field; lra.
  rewrite /gaussian_δ -/best. replace (- ε / μ + μ / 2) with (best + μ) by (unfold best; lra).
  have Exp a b : a <= b -> exp a <= exp b by case=> [/exp_increasing|->]; lra.
  case: (Rle_dec t best) => Side.
  - apply (rises (fun t => Φ (t + μ) - exp ε * Φ t) (fun t => φ (t + μ) - exp ε * φ t)) => //.
    + move=> z. differentiate. ring.
    + move=> z Z. rewrite (φ_ratio (z + μ) z). have := φ_pos z.
      have := Exp ε ((z * z - (z + μ) * (z + μ)) / 2) ltac:(nra). nra.
  - suff : exp ε * Φ best - Φ (best + μ) <= exp ε * Φ t - Φ (t + μ) by lra.
    apply (rises (fun t => exp ε * Φ t - Φ (t + μ)) (fun t => exp ε * φ t - φ (t + μ))); last lra.
    + move=> z. differentiate. ring.
    + move=> z Z. rewrite (φ_ratio (z + μ) z). have := φ_pos z.
      have := Exp ((z * z - (z + μ) * (z + μ)) / 2) ε ltac:(nra). nra.
Qed.

Lemma certainty_under_curve μ (event : bool) : 0 < μ -> let p := if event then 1 else 0 in under_curve μ p p.
Proof.
  move=> Pos /= ε. have Exp := exp_pos ε. apply le_epsilon => e E. case: event.
  - have [far /(_ (far + μ)) High] := Φ_tends_to_1 e E.
    have := thresholds_under_curve μ far Pos ε. have := Φ_bounds far. have := High ltac:(lra). nra.
  - have [far /(_ far (Rle_refl _)) Low] := Φ_tends_to_0 (e / exp ε) ltac:(exact: Rdiv_lt_0_compat).
    move/(Rle_div_r _ _ _ Exp): Low. have := thresholds_under_curve μ far Pos ε. have := Φ_bounds (far + μ). nra.
Qed.

(* At each unrounded value z, what follows is under its curve at ε less the privacy loss of z. The mean of that bound
   over z is the curve of ν, by [smoothed_upper] and [smoothed_lower]. *)
Lemma partial_sums_under_curve t t' (p q : Z -> R) μ ν ε n :
  0 < μ -> 0 < ν -> ν * ν = μ * μ + (IZR (t - t') / σ) ^ 2 -> (forall y, under_curve μ (p y) (q y)) ->
  sum_out_to (fun y => rounds_to t y * p y) n - exp ε * sum_out_to (fun y => rounds_to t' y * q y) n
  <= gaussian_δ ε ν + exp ε * (1 - mass t' n).
Proof.
  move=> Mu Nu Squares Under. have Inv := σ_inv_pos. rewrite /mass.
  set c := IZR t / σ. set c' := IZR t' / σ. set d := IZR (t - t') / σ in Squares.
  have Shift : c = c' + d by rewrite /c /c' /d minus_IZR; lra.
  pose a := d / μ. pose b := (- ε + ν * ν / 2) / μ. pose b' := (- ε - ν * ν / 2) / μ.
  pose bound z := φ (z - c) * Φ (a * (z - c) + b) - exp ε * (φ (z - c') * Φ (a * (z - c') + b')).
  have Int u v : ex_RInt bound u v by unfold bound; integrable.
  have Chasles u v : RInt bound 0 v - RInt bound 0 u = RInt bound u v.
  { rewrite -(RInt_Chasles bound 0 u v) // /plus /=. ring. }
  have Cell y : 1 * (rounds_to t y * p y) + - exp ε * (rounds_to t' y * q y) <= RInt bound (below y) (above y).
  { rewrite !rounds_to_cell -/c -/c'.
    apply Rle_trans with (RInt (fun z => φ (z - c) * p y - exp ε * (φ (z - c') * q y)) (below y) (above y)).
    - rewrite (by_antiderivative (fun z => Φ (z - c) * p y - exp ε * (Φ (z - c') * q y)));
        [move=> z; differentiate; rewrite /Rminus; ring | smooth | lra].
    - apply RInt_le => //; [rewrite /below /above; lra | integrable |] => z _.
      pose e := ε + ((z - c) * (z - c) - (z - c') * (z - c')) / 2. have := Under y e. rewrite /gaussian_δ /bound.
      replace (- e / μ + μ / 2) with (a * (z - c) + b) by (rewrite /a /b /e Squares Shift; field; lra).
      replace (- e / μ - μ / 2) with (a * (z - c') + b') by (rewrite /a /b' /e Squares Shift; field; lra).
      rewrite (φ_ratio (z - c') (z - c)) /e exp_plus => Le.
      have := Rmult_le_compat_l _ _ _ (Rlt_le _ _ (φ_pos (z - c))) Le. lra. }
  apply Rle_trans with (RInt bound (- edge n) (edge n)).
  - rewrite -Chasles -(telescope (fun z => RInt bound 0 z)).
    apply: Rle_trans; last by apply sum_out_to_le => y; rewrite Chasles; exact: Cell.
    rewrite [X in _ <= X](sum_out_to_linear _ _ _ _ _ _ (fun y => eq_refl)). lra.
  - have Le : - edge n <= edge n by rewrite /edge; have := pos_INR n; nra.
    have -> : RInt bound (- edge n) (edge n) =
              smoothed c a (- edge n) (edge n) b - exp ε * smoothed c' a (- edge n) (edge n) b'.
    { apply is_RInt_unique. apply: is_RInt_minus; last apply: is_RInt_scal; apply: RInt_correct; integrable. }
    have Ratio : 0 < ν / μ by exact: Rdiv_lt_0_compat.
    have Square : ν / μ * (ν / μ) = 1 + a * a by transitivity (ν * ν / (μ * μ)); [|rewrite Squares /a]; field; lra.
    have := smoothed_upper c a _ _ _ b Le Ratio Square. have := smoothed_lower c' a _ _ _ b' Le Ratio Square.
    replace (b / (ν / μ)) with (- ε / ν + ν / 2) by (unfold b; field; lra).
    replace (b' / (ν / μ)) with (- ε / ν - ν / 2) by (unfold b'; field; lra).
    rewrite /gaussian_δ. have := exp_pos ε. nra.
Qed.

Lemma noisy_under_curve t t' (p q : Z -> R) r r' μ ν :
  0 < μ -> 0 < ν -> ν * ν = μ * μ + (IZR (t - t') / σ) ^ 2 ->
  (forall y, is_chance (p y)) -> (forall y, is_chance (q y)) ->
  (forall y, under_curve μ (1 * p y + r) (1 * q y + r')) -> under_curve ν (1 * noisy t p + r) (1 * noisy t' q + r').
Proof.
  move=> Mu Nu Squares P Q Under ε.
  replace (gaussian_δ ε ν) with (gaussian_δ ε ν + exp ε * (1 - 1)) by ring.
  apply: (is_lim_seq_le _ _ (Finite _) (Finite _) (fun n => partial_sums_under_curve t t' _ _ μ ν ε n Mu Nu Squares
    Under)).
  - apply is_lim_seq_minus'; last apply is_lim_seq_mult'; auto using noisy_affine, is_lim_seq_const.
  - apply is_lim_seq_plus'; last apply is_lim_seq_mult'; last apply is_lim_seq_minus';
      auto using mass_tends_to_1, is_lim_seq_const.
Qed.

Lemma under_curve_closed μ p q : 0 < μ -> (forall ν, μ < ν -> under_curve ν p q) -> under_curve μ p q.
Proof.
  move=> Pos Under ε. apply le_epsilon => e E.
  have Cont : continuous (gaussian_δ ε) μ by apply derivable_continuous; unfold gaussian_δ; smooth; lra.
  have [[step Step] Near] := proj1 (filterlim_locally _ _) Cont (mkposreal e E).
  have : Rabs (gaussian_δ ε (μ + step / 2) - gaussian_δ ε μ) < e.
  { apply Near. change (Rabs (μ + step / 2 - μ) < step). split_Rabs; lra. }
  have := Under (μ + step / 2) ltac:(lra) ε. split_Rabs; lra.
Qed.
