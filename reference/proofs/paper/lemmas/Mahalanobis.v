(* The extended Mahalanobis norm of a positive semidefinite matrix: ‖v‖² ≤ q exactly when vvᵀ ⪯ qA. *)
From Privmean.paper Require Export lemmas.Extended.

Section Mahalanobis.
  Context {I : Type} (axes : list I).
  Implicit Types (u v w y : I -> R) (A : I -> I -> R).

  Definition times A u : I -> R := fun a => dot axes (A a) u.
  Definition form A u w : R := dot axes u (times A w).
  Definition symmetric A : Prop := forall a b, In a axes -> In b axes -> A a b = A b a.
  Definition semidefinite A : Prop := symmetric A /\ forall u, 0 <= form A u u.

  (* A ⪯ factor·A'. *)
  Definition below A factor A' : Prop := forall u, form A u u <= factor * form A' u u.

  Lemma dot_comm u v : dot axes u v = dot axes v u.
  Proof. apply sum_ext. intros; ring. Qed.

  Lemma dot_ext u v w : (forall a, In a axes -> v a = w a) -> dot axes u v = dot axes u w.
  Proof. intros Heq. apply sum_ext. intros a Ha. now rewrite Heq. Qed.

  Lemma dot_zero u v : (forall a, In a axes -> v a = 0) -> dot axes u v = 0.
  Proof.
    intros Hzero. apply sum_zero. intros a Ha.
    rewrite Hzero by assumption. ring.
  Qed.

  Lemma dot_scale u t v : dot axes u (fun a => t * v a) = t * dot axes u v.
  Proof. unfold dot. rewrite <- sum_scale. apply sum_ext. intros; ring. Qed.

  Lemma dot_linear_r u t v w : dot axes u (fun a => t * v a + w a) = t * dot axes u v + dot axes u w.
  Proof. unfold dot. rewrite <- sum_scale, <- sum_plus. apply sum_ext. intros; ring. Qed.

  Lemma dot_linear_l u t v w : dot axes (fun a => t * v a + w a) u = t * dot axes v u + dot axes w u.
  Proof. now rewrite !(dot_comm _ u), dot_linear_r. Qed.

  Lemma dot_self_zero v : dot axes v v = 0 -> forall a, In a axes -> v a = 0.
  Proof.
    unfold dot. intros Hzero a (before & after & Hsplit)%in_split.
    rewrite Hsplit, sum_app, sum_cons in Hzero.
    assert (Hsquares : forall l, 0 <= sum_over l (fun a => v a * v a)) by (intros; apply sum_nonneg; intros; nra).
    pose proof (Hsquares before). pose proof (Hsquares after). nra.
  Qed.

  Lemma form_linear A t P Q u w :
    (forall a b, In a axes -> In b axes -> A a b = t * P a b + Q a b) -> form A u w = t * form P u w + form Q u w.
  Proof.
    intros HA. unfold form. rewrite <- dot_linear_r. apply dot_ext.
    intros a Ha. unfold times.
    rewrite !(dot_comm _ w), <- dot_linear_r. apply dot_ext. auto.
  Qed.

  Lemma times_outer A v u a :
    (forall a b, In a axes -> In b axes -> A a b = v a * v b) -> In a axes -> times A u a = dot axes u v * v a.
  Proof.
    intros HA Ha. unfold times.
    rewrite dot_comm, Rmult_comm, <- dot_scale. apply dot_ext. auto.
  Qed.

  Lemma form_outer A v u :
    (forall a b, In a axes -> In b axes -> A a b = v a * v b) -> form A u u = dot axes u v * dot axes u v.
  Proof.
    intros HA. rewrite <- dot_scale. apply dot_ext. intros a.
    now apply times_outer.
  Qed.

  Lemma form_comm A u w : symmetric A -> form A u w = form A w u.
  Proof.
    intros HA. unfold form, times, dot.
    rewrite (sum_ext _ _ _ (fun a _ => eq_sym (sum_scale _ _ _))), sum_swap.
    apply sum_ext. intros b Hb. rewrite <- sum_scale. apply sum_ext.
    intros a Ha. rewrite (HA a b Ha Hb). ring.
  Qed.

  (* The form is not negative anywhere on the line t·w + u. *)
  Lemma cauchy_schwarz A u w : semidefinite A -> form A u w * form A u w <= form A w w * form A u u.
  Proof.
    intros [Hsymmetric Hnonneg].
    assert (Hline : forall t, 0 <= t * t * form A w w + 2 * t * form A u w + form A u u).
    { intros t. generalize (Hnonneg (fun a => t * w a + u a)).
      unfold form at 1. rewrite dot_linear_l.
      rewrite !(dot_ext _ _ _ (fun a _ => dot_linear_r (A a) t w u)), !dot_linear_r.
      generalize (form_comm A u w Hsymmetric). unfold form, times.
      intros ->. lra. }
    set (a := form A w w) in *. set (b := form A u w) in *.
    set (c := form A u u) in *.
    destruct (Hnonneg w) as [Ha | Ha]; fold a in Ha.
    - specialize (Hline (- b / a)).
      replace (_ + c) with ((a * c - b * b) / a) in Hline by (field; lra).
      apply (Rle_div_r _ _ a) in Hline; lra.
    - destruct (Req_dec b 0) as [Hb | Hb]; [nra|].
      specialize (Hline (- (c + 1) / (2 * b))).
      rewrite <- Ha in Hline.
      replace (_ + c) with (-1) in Hline by (field; lra). lra.
  Qed.

  (* Gaussian elimination, one vector of the list at a time. *)
  Lemma solvable_or_separated A ws v :
    (exists y, solves axes A y v) \/ exists u, dot axes u v <> 0 /\ forall w, In w ws -> form A u w = 0.
  Proof.
    revert v. induction ws as [|w ws IH]; intros v.
    - destruct (Req_dec (dot axes v v) 0) as [Hzero | Hnonzero]; [left | right; now exists v].
      exists v. intros a Ha. rewrite (dot_self_zero v Hzero a Ha).
      now apply dot_zero, dot_self_zero.
    - destruct (IH v) as [Hsolved | (u & Huv & Hu)]; [now left|].
      destruct (Req_dec (form A u w) 0) as [Hw | Hw].
      { right. exists u. split; [assumption|].
        intros w' [<- | Hw']; auto. }
      set (t := dot axes u v / form A u w).
      destruct (IH (fun a => - t * times A w a + v a)) as [[y Hy] | (u' & Hu'v & Hu')].
      + left. exists (fun a => t * w a + y a). intros a Ha.
        rewrite dot_linear_r, (Hy a Ha). unfold times. ring.
      + right.
        exists (fun a => - (form A u' w / form A u w) * u a + u' a).
        split.
        * rewrite dot_linear_l. rewrite dot_linear_r in Hu'v.
          fold (form A u' w) in Hu'v. unfold t in Hu'v. lra.
        * intros w' Hw'. unfold form at 1. rewrite dot_linear_l.
          fold (form A u w') (form A u' w').
          destruct Hw' as [<- | Hw']; [now field | rewrite (Hu w' Hw'), (Hu' w' Hw'); ring].
  Qed.

  (* Fredholm's alternative. Taking A's rows as the list gives A A u = 0, and so A u = 0. *)
  Lemma solvable_or_null A v :
    symmetric A -> (exists y, solves axes A y v) \/ exists u, dot axes u v <> 0 /\ form A u u = 0.
  Proof.
    intros HA.
    destruct (solvable_or_separated A (map A axes) v) as [Hsolved | (u & Huv & Hu)]; [now left | right].
    exists u. split; [assumption|]. apply dot_zero, dot_self_zero.
    change (form A (times A u) u = 0).
    rewrite form_comm by assumption. apply dot_zero. intros a Ha.
    change (form A (A a) u = 0). rewrite form_comm by assumption.
    now apply Hu, in_map.
  Qed.

  Lemma dot_solved A y v u : solves axes A y v -> dot axes u v = form A u y.
  Proof. intros Hy. symmetry. now apply dot_ext. Qed.

  Lemma squared_norm_solved A y v : symmetric A -> solves axes A y v -> squared_norm axes A v = dot axes y v.
  Proof.
    intros HA Hy. apply Rbar_le_antisym; [apply infimum_le; eauto|].
    apply infimum_ge. intros q (y' & Hy' & ->).
    right.
    rewrite (dot_solved A y' v y), (dot_solved A y v y') by assumption.
    now apply form_comm.
  Qed.

  Lemma squared_norm_unsolved A v : ~ (exists y, solves axes A y v) -> squared_norm axes A v = p_infty.
  Proof.
    intros Hnone.
    apply Rbar_le_antisym; [now destruct (squared_norm _ _ _)|].
    apply infimum_ge. intros q (y & Hy & _). apply Hnone.
    now exists y.
  Qed.

  Lemma squared_norm_at_most A v q : semidefinite A -> 0 <= q ->
    Rbar_le (squared_norm axes A v) q <-> forall u, dot axes u v * dot axes u v <= q * form A u u.
  Proof.
    intros HA Hq. pose proof HA as [Hsymmetric Hnonneg]. split.
    - intros Hle u.
      destruct (classic (exists y, solves axes A y v)) as [[y Hy] | Hnone].
      + rewrite (squared_norm_solved A y v) in Hle by assumption.
        simpl in Hle. rewrite (dot_solved A y v) in * by assumption.
        pose proof (cauchy_schwarz A u y HA). specialize (Hnonneg u).
        nra.
      + now rewrite squared_norm_unsolved in Hle.
    - intros Hle.
      destruct (solvable_or_null A v Hsymmetric) as [[y Hy] | (u & Huv & Hnull)].
      + rewrite (squared_norm_solved A y v) by assumption.
        specialize (Hle y).
        rewrite <- (dot_solved A y v) in Hle by assumption. simpl. nra.
      + specialize (Hle u). rewrite Hnull in Hle. contradict Huv. nra.
  Qed.

  Lemma squared_norm_monotone A A' factor v q : semidefinite A -> semidefinite A' -> 0 <= factor -> 0 <= q ->
    below A factor A' -> Rbar_le (squared_norm axes A v) q -> Rbar_le (squared_norm axes A' v) (factor * q).
  Proof.
    intros HA HA' Hfactor Hq Hbelow.
    rewrite !squared_norm_at_most by (assumption || nra).
    intros Hle u. specialize (Hle u). specialize (Hbelow u). nra.
  Qed.
End Mahalanobis.
